"""What runs for every value, compiled. It turns a series into rows for the engine."""
