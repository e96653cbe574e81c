"""The parts of the simulation method: the simulators, and the statistics that they share."""
