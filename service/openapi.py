"""Write the OpenAPI document, or with `--check`, fail if the written one is stale."""

import argparse
import json
import sys
from pathlib import Path

from service.api.app import create_app
from workers.settings import Settings


def render() -> str:
    """The document as JSON text. It does not depend on the environment, and needs no Redis."""
    document = create_app(Settings.model_construct()).openapi()
    return json.dumps(document, indent=2, ensure_ascii=False) + "\n"


def main() -> None:
    """Run the command. With `--check` it exits with status 1 if the file is missing or stale."""
    parser = argparse.ArgumentParser(prog="python -m service.openapi", description=__doc__)
    parser.add_argument("path", nargs="?", type=Path, default=Path("openapi/openapi.json"))
    parser.add_argument("--check", action="store_true", help="compare, and write nothing")
    arguments = parser.parse_args()
    path: Path = arguments.path
    if not arguments.check:
        path.parent.mkdir(parents=True, exist_ok=True)
        path.write_text(render(), encoding="utf-8")
    elif not path.exists() or path.read_text(encoding="utf-8") != render():
        sys.exit(f"{path} is stale. Run `python -m service.openapi`, and commit the result.")


if __name__ == "__main__":
    main()
