"""The optional receiver for Adalight, AWA and TPM2 frames. See docs/software.md."""
