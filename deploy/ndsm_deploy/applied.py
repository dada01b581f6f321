"""The manifests that a deployment wrote last, which its cluster may be running."""

from collections.abc import Iterator, Sequence
from pathlib import Path
from typing import Any

import yaml

from ndsm.errors import InputError
from ndsm_deploy import paths

Manifest = dict[str, Any]


class Applied:
    def __init__(self, file: Path) -> None:
        try:
            text = file.read_bytes() if file.exists() else b""
            found = yaml.load_all(text, Loader=getattr(yaml, "CSafeLoader", yaml.SafeLoader))
            self._manifests = {_key(each): each for each in found if each}
            self.results_folder = self._results_folder()
        except (yaml.YAMLError, LookupError, TypeError):
            raise InputError(
                f"{file} is damaged. Restore it, or delete both it and the StatefulSets that it started."
            ) from None

    def updated(self, manifests: Sequence[Manifest]) -> Iterator[Manifest]:
        """The manifests, in a form with which one `kubectl apply` brings that cluster up to date."""
        earlier = dict(self._manifests)
        for manifest in manifests:
            # The API server refuses any change to these.
            if claims := earlier.pop(_key(manifest), {}).get("spec", {}).get("volumeClaimTemplates"):
                manifest["spec"]["volumeClaimTemplates"] = claims
            yield manifest
        # Applying deletes nothing, and a pod that was left running would be a twin of its meters.
        for (kind, _), manifest in earlier.items():
            if kind == "StatefulSet":
                yield manifest | {"spec": manifest["spec"] | {"replicas": 0}}
            elif kind == "Secret":
                yield {key: value for key, value in manifest.items() if key != "data"}

    def _results_folder(self) -> str | None:
        """Where on its volume the utility keeps the ledger."""
        if not (utility := self._manifests.get(("StatefulSet", "utility"))):
            return None
        mounts = utility["spec"]["template"]["spec"]["containers"][0]["volumeMounts"]
        return next((each.get("subPath") for each in mounts if each["mountPath"] == str(paths.RESULTS)), None)


def _key(manifest: Manifest) -> tuple[str, str]:
    return manifest["kind"], manifest["metadata"]["name"]
