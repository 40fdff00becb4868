"""What a compiled function should give, by which its gates are judged."""
