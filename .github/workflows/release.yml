name: Release

on:
  push:
    tags: ["v*"]
  workflow_dispatch:

permissions:
  contents: read

jobs:
  kernel:
    runs-on: ubuntu-24.04
    container: debian:12
    timeout-minutes: 30
    steps:
      - uses: actions/checkout@v4
      - name: Install the sources and the tools
        run: |
          apt-get update -qq
          apt-get install -y -qq --no-install-recommends linux-source-6.12 glibc-source gcc libc6-dev make flex bison bc
      - run: deploy/build-kernel.sh built
      - uses: actions/upload-artifact@v4
        with:
          name: kernel
          path: built

  build:
    needs: kernel
    strategy:
      matrix:
        runner: [ubuntu-24.04, ubuntu-24.04-arm]
    runs-on: ${{ matrix.runner }}
    timeout-minutes: 45
    steps:
      - uses: actions/checkout@v4
      - name: Install Rust
        run: |
          rustup toolchain install 1.95 --profile minimal --target "$(uname -m)-unknown-linux-musl"
          rustup default 1.95
      - run: deploy/build-static.sh grplab
      - name: Check that it is static, looks up names, runs nodes and is the version of the tag
        run: |
          file grplab | grep -E 'static(ally|-pie) linked'
          ./grplab run examples/line.yaml --tcp localhost:0
          [ "$GITHUB_REF_TYPE" != tag ] || [ "$(./grplab --version)" = "grplab ${GITHUB_REF_NAME#v}" ]
      - if: runner.arch == 'X64'
        uses: actions/download-artifact@v4
        with:
          name: kernel
      - if: runner.arch == 'X64'
        name: Check that it finds the kernel, and runs real software in it
        run: |
          chmod +x grplab-kernel
          rm grplab-kernel-source.tar
          sudo apt-get update -qq
          sudo apt-get install -y -qq --no-install-recommends babeld iputils-ping
          ./grplab sim examples/ip/babeld.yaml
      - name: Pack it
        run: |
          shopt -s nullglob
          tar -czf "grplab-linux-$(uname -m).tar.gz" grplab grplab-kernel* LICENSE CHANGELOG.md kernel/COPYING
      - uses: actions/upload-artifact@v4
        with:
          name: grplab-${{ runner.arch }}
          path: grplab-linux-*.tar.gz

  publish:
    if: github.ref_type == 'tag'
    needs: build
    runs-on: ubuntu-24.04
    permissions:
      contents: write
    steps:
      - uses: actions/download-artifact@v4
        with:
          merge-multiple: true
      - name: Draft the release
        env:
          GH_TOKEN: ${{ github.token }}
          GH_REPO: ${{ github.repository }}
        run: |
          sha256sum grplab-linux-*.tar.gz grplab-kernel-source.tar >SHA256SUMS
          gh release create "$GITHUB_REF_NAME" --draft --notes "See CHANGELOG.md." \
            grplab-linux-*.tar.gz grplab-kernel-source.tar SHA256SUMS
