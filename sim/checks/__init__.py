"""Long randomised test campaigns. Each is seeded, so that a failure can be reproduced."""
