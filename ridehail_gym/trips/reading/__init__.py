"""From files as they are published or saved, to rows with fixed names, types and units."""
