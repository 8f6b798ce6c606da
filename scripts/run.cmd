@echo off
rem Set up what is missing, then run avbeat with these arguments. With none, play along to the demo.
"%~dp0python.cmd" -m scripts.launch %*
