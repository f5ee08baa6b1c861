"""The simulator's compiled core. Each of these imports only those before it.

- `compiling/`: how kernels are compiled and cached.
- `world/`: the state of a day, and the rules of riders, drivers, travel and money.
- `solvers/`: assignment and allocation.
- `matching/`: a tick's market.
- `plans/`: vehicles that are followed along their way, and shared rides.
- `movement.py`, `by_values.py`, `relocation.py`, `interval.py` and `setup.py`: a step, and a day's start.
- `controls/`: actions and observations.
- `interface.py`: what the packages above `ridehail_gym` may use.
"""
