"""Who may call, and what they may ask for. Pure decisions that raise a `Failure` to refuse."""
