"""Cards and sticks, as files."""

import os
import subprocess
from pathlib import Path

# scripts/test-image exports this shell function, which runs a program from the build's own tools.
TOOL = ("bash", "-c", 'tool "$@"', "tool")
MIB = 1 << 20
CARD_BYTES = 4096 * MIB
FIRMWARE_OFFSET = 4 * MIB
SLOT_A_OFFSET = 68 * MIB
BOOT_STATE_OFFSET = 1 * MIB


def tool(*command, stdin=None):
    result = subprocess.run([*TOOL, *map(str, command)], input=stdin, capture_output=True, text=True)
    assert result.returncode == 0, f"{command}: {result.stderr}"
    return result.stdout


def flash(image: Path, card: Path):
    tool("zstd", "--quiet", "--decompress", "--force", "--sparse", image, "-o", card)
    os.truncate(card, CARD_BYTES)


def put_on_card(card: Path, name: str, content: str | bytes):
    """Write a file as a user would, with the card in a laptop."""
    draft = card.with_name("file")
    draft.write_bytes(content.encode() if isinstance(content, str) else content)
    tool("mcopy", "-o", "-i", f"{card}@@{FIRMWARE_OFFSET}", draft, f"::{name}")


def make_stick(stick: Path, kind: str, *files: Path):
    """`kind` is "fat32-partitioned", "fat32", "ntfs" or "exfat". An exFAT stick can only be made empty."""
    with stick.open("wb") as file:
        file.truncate((sum(path.stat().st_size for path in files) // MIB + 128) * MIB)
    if kind == "exfat":
        tool("mkfs.exfat", stick)
    elif kind == "ntfs":
        tool("mkntfs", "--fast", "--force", stick)
        for path in files:
            tool("ntfscp", stick, path, path.name)
    else:
        sector = 2048 if kind == "fat32-partitioned" else 0
        if sector:
            tool("sfdisk", stick, stdin=f"start={sector}, type=c")
        tool("mkfs.vfat", "-F", "32", "-s", "1", f"--offset={sector}", stick)
        tool("mcopy", "-i", f"{stick}@@{sector * 512}", *files, "::")
    return stick


def flip_byte(path: Path, offset: int):
    with path.open("r+b") as file:
        file.seek(offset)
        byte = file.read(1)[0]
        file.seek(offset)
        file.write(bytes([byte ^ 0xFF]))
