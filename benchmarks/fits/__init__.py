"""The scripts that write params/."""
