"""The parts of a world, the world itself, and the experiment that it yields."""
