# The scripts in .ci, on real systems. This has been checked with actionlint, and has not run yet.
name: Tests

on:
  push:
    branches: [main]
  pull_request:

permissions:
  contents: read

defaults:
  run:
    shell: bash

jobs:
  run:
    name: .ci/run on ${{ matrix.system }}
    strategy:
      fail-fast: false
      matrix:
        include:
          - system: ubuntu-latest
            chromium: /usr/bin/google-chrome
          - system: macos-latest
            chromium: /Applications/Google Chrome.app/Contents/MacOS/Google Chrome
    runs-on: ${{ matrix.system }}
    timeout-minutes: 45
    steps:
      - uses: actions/checkout@v4
      - uses: actions/setup-python@v5
        with:
          python-version: "3.11"
      - run: .ci/run
        env:
          RSA_CHROMIUM: ${{ matrix.chromium }}

  package:
    name: Build rsa-windows.zip
    runs-on: ubuntu-latest
    timeout-minutes: 30
    steps:
      - uses: actions/checkout@v4
      - uses: mamba-org/setup-micromamba@v2
        with:
          init-shell: none
      - run: .ci/windows-package dist
      - uses: actions/upload-artifact@v4
        with:
          name: rsa-windows
          path: dist/rsa-windows.zip
          compression-level: 0

  windows:
    name: .ci/windows-tests on Windows
    needs: package
    runs-on: windows-latest
    timeout-minutes: 120
    steps:
      - uses: actions/checkout@v4
      - uses: actions/setup-python@v5
        with:
          python-version: "3.12"
      - uses: actions/download-artifact@v4
        with:
          name: rsa-windows
          path: dist
      - run: .ci/windows-tests dist/rsa-windows.zip
        env:
          RSA_CHROMIUM: C:\Program Files\Google\Chrome\Application\chrome.exe
