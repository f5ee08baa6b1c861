"""The compiled core of the simulator. Nothing here is public."""
