"""The output path, which reads frames from the frame store and sends them to the strips' pins."""
