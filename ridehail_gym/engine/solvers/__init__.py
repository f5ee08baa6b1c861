"""Assignment and allocation. They know rows, columns and costs, and nothing of a city."""
