"""Checks of other systems from Linux: Windows through Wine, and which platforms have wheels."""
