# Publishes the archives and packages for a tag such as v1.2.3. See .ci/README.md.
name: release

on:
  push:
    tags: ["v[0-9]*"]

permissions:
  contents: read

jobs:
  build:
    runs-on: ubuntu-latest
    # The runner's own glibc is newer than the one that the programs may need.
    container: rust:1.95-bookworm
    steps:
      - uses: actions/checkout@v4
        with:
          persist-credentials: false
      - name: Make the files
        run: |
          git config --global --add safe.directory "$GITHUB_WORKSPACE"
          .ci/release --tag "$GITHUB_REF_NAME"
      - name: Install a package and run it
        run: |
          apt-get update
          apt-get install --yes ./target/dist/hashbin_*_amd64.deb
          hashbin demo
      - uses: actions/upload-artifact@v4
        with:
          name: dist
          path: target/dist
          if-no-files-found: error

  # A job of its own, so that no build script runs with the right to write.
  publish:
    needs: build
    runs-on: ubuntu-latest
    permissions:
      contents: write
    steps:
      - uses: actions/download-artifact@v4
        with:
          name: dist
      - run: sha256sum --check SHA256SUMS
      - run: gh release create "$GITHUB_REF_NAME" --verify-tag --generate-notes --prerelease="$IS_TRIAL" ./*
        env:
          IS_TRIAL: ${{ contains(github.ref_name, '-') }}
          GH_TOKEN: ${{ github.token }}
          GH_REPO: ${{ github.repository }}
