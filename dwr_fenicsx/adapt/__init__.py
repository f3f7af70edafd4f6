"""The estimate, marking, stopping, and the loop."""
