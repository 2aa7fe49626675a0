"""The cost of two-impulse Earth-Moon transfers against their flight time."""
