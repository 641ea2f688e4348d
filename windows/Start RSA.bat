@echo off
rem Opens the start page. The window stays open after an error, so that it can be read.
title RSA
if not exist "%~dp0python\python.exe" goto packed
echo Starting RSA. Your browser opens in a moment.
"%~dp0python\python.exe" -m rsa trial %*
if errorlevel 1 goto failed
exit /b 0

:packed
echo The program is not unpacked yet. Right-click rsa-windows.zip, choose "Extract All", and start it in the new folder.

:failed
pause
exit /b 2
