"""The plumbing of commands: errors, progress, and starting up."""
