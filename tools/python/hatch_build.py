"""Builds the native parts of the wheel: the module `bim._core` and the six tools.

Invariant: one cargo command builds both, so they share one build of the library, and the wheel's
tag names no system older than the one that they were linked for. The tools are shipped as native
programs, since an entry point would run inside an interpreter, with its memory and its signal
handlers. maturin packs a module or programs but not both, hence this Hatchling build hook.

`BIM_MANYLINUX_ARCH`, such as `aarch64`, has cargo-zigbuild link for glibc 2.17 on that processor.
`BIM_CARGO_ARGS` takes the place of cargo's `--release`.
"""

import json
import os
import shlex
import shutil
import subprocess
import sys
from pathlib import Path
from typing import Any

from hatchling.builders.hooks.plugin.interface import BuildHookInterface
from packaging.tags import platform_tags

MODULE = "bim/_core.abi3.so"
PACKAGES = ["bim", "bim-python"]


def compile_parts(root: str, command: list[str]) -> tuple[str, list[str]]:
    """Runs cargo, and returns the paths of the module and of the tools."""
    if shutil.which("cargo") is None:
        raise SystemExit("building bim needs Rust, but cargo is not on PATH: see https://rustup.rs")
    arguments = ["cargo", *command, "--locked", "--message-format=json-render-diagnostics"]
    arguments += shlex.split(os.environ.get("BIM_CARGO_ARGS", "--release"))
    for package in PACKAGES:
        arguments += ["-p", package]
        arguments += ["--config", f"profile.release.package.{package}.strip='symbols'"]
    # The stable ABI needs nothing of the interpreter at hand, so any Python may reuse the build.
    environment = os.environ | {"PYO3_NO_PYTHON": "1", "PYO3_BUILD_EXTENSION_MODULE": "1"}
    cargo = subprocess.run(arguments, cwd=root, env=environment, stdout=subprocess.PIPE)
    if cargo.returncode != 0:
        raise SystemExit("cargo could not build bim; its reason is above")
    messages = [json.loads(line) for line in cargo.stdout.splitlines()]
    built = [message for message in messages if message["reason"] == "compiler-artifact"]
    (module,) = (part["filenames"][0] for part in built if part["target"]["name"] == "_core")
    return module, [part["executable"] for part in built if part["executable"]]


def check_import(module: str) -> None:
    """Fails here, and not at first use, if the module does not suit this interpreter."""
    load = (
        "import sys, importlib.machinery as machinery, importlib.util as util\n"
        "loader = machinery.ExtensionFileLoader('_core', sys.argv[1])\n"
        "loader.exec_module(util.module_from_spec(util.spec_from_loader('_core', loader)))"
    )
    if subprocess.run([sys.executable, "-c", load, module]).returncode != 0:
        raise SystemExit(
            "this Python cannot load the module that cargo built: bim needs CPython with the GIL, "
            "for the same processor as Rust"
        )


def this_system() -> str:
    """The tag of this system with its version, which a bare `linux_x86_64` would leave out."""
    tags = list(platform_tags())
    return next((tag for tag in tags if not tag.startswith("linux_")), tags[0])


class CargoHook(BuildHookInterface):  # type: ignore[type-arg]
    def initialize(self, version: str, build_data: dict[str, Any]) -> None:
        if arch := os.environ.get("BIM_MANYLINUX_ARCH"):
            command = ["zigbuild", "--target", f"{arch}-unknown-linux-gnu.2.17"]
            systems = f"manylinux2014_{arch}.manylinux_2_17_{arch}"
        else:
            command, systems = ["build"], this_system()
            if systems.startswith("musllinux"):
                # Rust links statically there by default, and so could not make a module.
                command += ["--config", "build.rustflags=['-Ctarget-feature=-crt-static']"]
        module, tools = compile_parts(self.root, command)
        if not arch:
            check_import(module)
        if version == "editable":
            beside_sources = Path(self.root, "tools/python", MODULE)
            # A running interpreter may have the old file mapped.
            beside_sources.unlink(missing_ok=True)
            shutil.copy(module, beside_sources)
        else:
            build_data["force_include"][module] = MODULE
        build_data["shared_scripts"].update({tool: Path(tool).name for tool in tools})
        build_data.update(pure_python=False, tag=f"cp310-abi3-{systems}")
