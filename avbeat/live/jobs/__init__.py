"""What the device processes do. They import little, since they all start while the player waits."""
