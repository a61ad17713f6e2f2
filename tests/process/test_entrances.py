from tests.support.entrances import EntranceRun, assert_sound


async def test_promises_hold_over_all_entrances_under_faults(tmp_path, state):
    replicas = 2 if state.startswith("redis") else 1
    assert_sound(await EntranceRun(tmp_path, 3000, state, replicas, events_every=500).run())
