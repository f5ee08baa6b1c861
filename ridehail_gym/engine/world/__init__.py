"""The state of a day, and the rules by which riders and drivers come, travel, answer and are paid."""
