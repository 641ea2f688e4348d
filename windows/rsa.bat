@echo off
rem The rsa command, with the Python beside this file. No block in brackets is used, since a folder's name may hold one.
if not exist "%~dp0python\python.exe" goto packed
"%~dp0python\python.exe" -m rsa %*
exit /b %errorlevel%

:packed
echo The program is not unpacked yet. Right-click rsa-windows.zip, choose "Extract All", and start it in the new folder.
exit /b 2
