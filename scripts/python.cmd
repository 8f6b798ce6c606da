@echo off
rem Run `-m scripts.NAME ARGS` with the project's Python, or before there is one, with any that is new enough.
rem 3.12 and 3.11 come first, since the MIDI library has wheels only for them.
setlocal
set "probe=import sys; sys.exit(sys.version_info < (3, 11))"
set python="%~dp0..\.venv\Scripts\python.exe"
%python% -S -c "%probe%" >nul 2>nul
if %errorlevel%==0 goto found
set python=py.exe -3.12
%python% -S -c "%probe%" >nul 2>nul
if %errorlevel%==0 goto found
set python=py.exe -3.11
%python% -S -c "%probe%" >nul 2>nul
if %errorlevel%==0 goto found
set python=python.exe
%python% -S -c "%probe%" >nul 2>nul
if %errorlevel%==0 goto found
set python=py.exe -3
%python% -S -c "%probe%" >nul 2>nul
if %errorlevel%==0 goto found
echo error: avbeat needs Python 3.11 or newer, and none is on the PATH 1>&2
exit /b 1

:found
if defined PYTHONPATH (set "PYTHONPATH=%~dp0..;%PYTHONPATH%") else set "PYTHONPATH=%~dp0.."
%python% -P %*
exit /b %errorlevel%
