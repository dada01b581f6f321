"""Run with Home Assistant's own Python: prints what `hass --skip-pip` needs for MQTT and Energy."""

import json
import re
from pathlib import Path

import homeassistant

root = Path(homeassistant.__file__).parent
defaults = re.findall(r"^DEFAULT_INTEGRATIONS = .*?^}", (root / "bootstrap.py").read_text(), re.M | re.S)[0]
platforms = (root / "generated" / "entity_platforms.py").read_text()
wanted = {"mqtt", "recorder", "energy", "hassio", *re.findall(r'"(\w+)"', defaults + platforms)}
seen, requirements = set(), set()
while wanted - seen:
    seen.add(name := (wanted - seen).pop())
    if (manifest := root / "components" / name / "manifest.json").exists():
        found = json.loads(manifest.read_text())
        wanted |= set(found.get("dependencies", ()))
        requirements |= set(found.get("requirements", ()))
print("\n".join(sorted(requirements)))
