#!/usr/bin/env python3
"""Builds a release archive and its checksum, in target/dist.

Usage: scripts/release.py [TARGET]

Without a target it builds for this machine. On Linux that is the static musl target, which needs
`rustup target add x86_64-unknown-linux-musl` and a C compiler for musl (Debian: musl-tools).
It prints the archive's path.
"""

import hashlib
import json
import os
import re
import shutil
import subprocess
import sys
import tarfile
import tempfile
from pathlib import Path
from typing import Any

ROOT = Path(__file__).resolve().parent.parent
NAME = "consent-check"
COMPLETIONS = {
    "bash": f"{NAME}.bash",
    "elvish": f"{NAME}.elv",
    "fish": f"{NAME}.fish",
    "powershell": f"{NAME}.ps1",
    "zsh": f"_{NAME}",
}
LICENCE_FILE = re.compile(r"(licen[cs]e|copying|copyright|notice|unlicense)", re.IGNORECASE)

Package = dict[str, Any]


def output(*command: str | Path) -> str:
    """Standard error passes through, so a failure shows its cause."""
    return subprocess.run(command, cwd=ROOT, check=True, stdout=subprocess.PIPE, encoding="utf-8").stdout


def default_target() -> str:
    host = output("rustc", "--print", "host-tuple").strip()
    return host.replace("-linux-gnu", "-linux-musl")


def build(target: str) -> Path:
    if not Path(output("rustc", "--print", "target-libdir", "--target", target).strip()).is_dir():
        raise SystemExit(f"Rust has no library for {target}; run `rustup target add {target}`")
    # The binary then needs no C library on Linux, and no Visual C++ runtime on Windows. For musl it is the default.
    if "apple" not in target and "musl" not in target:
        os.environ["RUSTFLAGS"] = f"{os.environ.get('RUSTFLAGS', '')} -C target-feature=+crt-static".strip()
    options = ["--locked", "--release", "--target", target, "--message-format", "json-render-diagnostics"]
    messages = map(json.loads, output("cargo", "build", *options).splitlines())
    return next(Path(it["executable"]) for it in messages if it.get("executable"))


def linked_packages(target: str, metadata: Package) -> list[Package]:
    options = ["--locked", "--target", target, "--edges", "normal,no-proc-macro", "--prefix", "none"]
    linked = {tuple(line.split()[:2]) for line in output("cargo", "tree", *options).splitlines()}
    packages = [it for it in metadata["packages"] if (it["name"], f"v{it['version']}") in linked]
    return sorted((it for it in packages if it["name"] != NAME), key=lambda it: (it["name"], it["version"]))


def licence_texts(package: Package) -> str:
    """A crate that carries C code keeps that code's licence in a subfolder."""
    folder = Path(package["manifest_path"]).parent
    pattern = "**/*" if package["name"].endswith("-sys") else "*"
    files = [it for it in sorted(folder.glob(pattern)) if it.is_file() and LICENCE_FILE.match(it.name)]
    texts = [f"--- {it.relative_to(folder).as_posix()}\n\n{it.read_text('utf-8', 'replace').strip()}\n" for it in files]
    authors = ", ".join(package["authors"]) or "its authors"
    missing = f"The crate holds no licence file. It is by {authors}: {package['repository']}\n"
    heading = f"{package['name']} {package['version']}: {package['license']}"
    return f"{'=' * 100}\n{heading}\n\n" + ("\n".join(texts) or missing)


def add_licences(folder: Path, packages: list[Package], target: str) -> None:
    folder.mkdir()
    write(folder / "crates.txt", "\n".join(map(licence_texts, packages)))
    shutil.copy(ROOT / "assets/fonts/LICENSE", folder / "dejavu-fonts.txt")
    # The toolchain's own notice, for the standard library.
    notice = Path(output("rustc", "--print", "sysroot").strip()) / "share/doc/rust/COPYRIGHT-library.html"
    shutil.copy(notice, folder / "rust.html")
    if "linux" in target:
        library = "musl" if "musl" in target else "libc6"
        notice = Path("/usr/share/doc", library, "copyright")
        if not notice.is_file():
            raise SystemExit(f"the C library's licence is not at {notice}; build on Debian or Ubuntu, with {library}")
        shutil.copy(notice, folder / f"{library}.txt")


def add_completions(folder: Path, binary: Path) -> None:
    folder.mkdir()
    for shell, name in COMPLETIONS.items():
        write(folder / name, output(binary, "completions", shell))


def checksums(files: list[Path], base: Path) -> str:
    """In the format of sha256sum."""
    return "".join(f"{hashlib.sha256(it.read_bytes()).hexdigest()}  {it.relative_to(base).as_posix()}\n" for it in files)


def write(path: Path, text: str) -> None:
    path.write_bytes(text.encode())


def without_owner(entry: tarfile.TarInfo) -> tarfile.TarInfo:
    entry.uid, entry.gid, entry.uname, entry.gname = 0, 0, "", ""
    return entry


def pack(folder: Path, into: Path, as_zip: bool) -> Path:
    if as_zip:
        return Path(shutil.make_archive(str(into / folder.name), "zip", folder.parent, folder.name))
    archive = into / f"{folder.name}.tar.gz"
    with tarfile.open(archive, "w:gz", compresslevel=6) as tar:
        tar.add(folder, folder.name, filter=without_owner)
    return archive


def release(target: str) -> Path:
    binary = build(target)
    metadata = json.loads(output("cargo", "metadata", "--locked", "--format-version=1", "--filter-platform", target))
    version = next(it["version"] for it in metadata["packages"] if it["name"] == NAME)
    dist = Path(metadata["target_directory"], "dist")
    dist.mkdir(exist_ok=True)
    with tempfile.TemporaryDirectory() as scratch:
        folder = Path(scratch, f"{NAME}-{version}-{target}")
        folder.mkdir()
        for path in [binary, ROOT / "LICENSE", ROOT / "README.md", ROOT / "CONTRIBUTING.md"]:
            shutil.copy(path, folder)
        shutil.copytree(ROOT / "docs", folder / "docs")
        shutil.copytree(ROOT / "examples/portal", folder / "examples/portal", ignore=shutil.ignore_patterns("__pycache__"))
        add_licences(folder / "licences", linked_packages(target, metadata), target)
        add_completions(folder / "completions", binary)
        write(folder / "SHA256SUMS", checksums(sorted(it for it in folder.rglob("*") if it.is_file()), folder))
        archive = pack(folder, dist, as_zip="windows" in target)
    write(archive.with_name(f"{archive.name}.sha256"), checksums([archive], dist))
    return archive


if __name__ == "__main__":
    if len(sys.argv) > 2 or any(it.startswith("-") for it in sys.argv[1:]):
        raise SystemExit(__doc__)
    try:
        print(release(sys.argv[1] if len(sys.argv) > 1 else default_target()))
    except (OSError, subprocess.CalledProcessError) as error:
        raise SystemExit(f"no archive was made: {error}") from None
