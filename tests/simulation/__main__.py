"""python -m tests.simulation [OPERATIONS [FIRST_SEED]]"""

import sys
from collections import Counter
from itertools import count

from tests.simulation.scenario import simulate

wanted, first = [*map(int, sys.argv[1:]), *(1_000_000, 0)[len(sys.argv) - 1 :]]
seen = Counter()
for seed in count(first):
    seen += simulate(seed)
    if seen["operations"] >= wanted:
        break
print(f"seeds {first} to {seed}: no promise was broken")
for name, number in seen.most_common():
    print(f"{number:9,} {name}")
