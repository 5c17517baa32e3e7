"""Users' tables and edge lists, read as they were saved."""
