"""The parts of the simulation method: two simulators, and the statistics that they share."""
