"""Put an oracle to work. Each use computes it, acts on its outputs, and undoes it for free."""
