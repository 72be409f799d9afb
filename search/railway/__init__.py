"""Search under railway side constraints and costs: platforms, fleet size and origin wait."""
