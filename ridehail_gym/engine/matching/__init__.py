"""A tick's market: who takes part, at what cost, and which solver pairs them."""
