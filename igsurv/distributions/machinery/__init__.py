"""What every family shares: the base class, its parameters and its numerical defaults."""
