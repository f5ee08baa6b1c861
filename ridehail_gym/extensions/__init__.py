"""Playing a scenario's extensions: what they see of a day, what they may do to it, and when."""
