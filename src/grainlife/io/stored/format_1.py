"""Format 1 had no roles, and kept a model's strategy and caveat among its facts."""

from typing import Any

from grainlife.io.stored.records import Record


def upgraded(record: Record) -> Record:
    """As format 2 has it."""
    if record.name not in ("model", "aligned_model", "adapted_model"):
        return record
    facts, caveats = record["facts"], []
    if "caveat" in facts:
        caveats = [Record("row_note", {"code": "not_validated", "text": facts["caveat"]})]
    added: dict[str, Any] = {
        "roles": Record("roles", {}),
        "rival": None,
        "unbounded": False,
        "alignment": None,
    }
    added |= {"strategy": facts.get("strategy"), "caveats": caveats}
    return Record("model" if record.name == "aligned_model" else record.name, added | record.fields)
