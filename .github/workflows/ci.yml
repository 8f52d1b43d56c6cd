name: CI

on:
  push:
    branches: [main]
  pull_request:

permissions:
  contents: read

jobs:
  checks:
    runs-on: ubuntu-latest
    timeout-minutes: 30
    strategy:
      fail-fast: false
      matrix:
        versions: [oldest, newest, lowest]
    steps:
      - uses: actions/checkout@v4
      - uses: actions/setup-python@v5
        with:
          python-version: |
            3.11
            3.13
      - run: sudo apt-get update && sudo apt-get install -y --no-install-recommends plink2 plink1.9 tabix bcftools
      - run: bash .ci/run ${{ matrix.versions }}
