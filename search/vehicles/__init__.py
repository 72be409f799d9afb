"""Vehicle scheduling: blocks with the minimum fleet size and deadhead time."""
