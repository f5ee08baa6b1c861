"""City-wide matching for a large fleet, on tiles of 16 neighbours that vector instructions treat at once."""
