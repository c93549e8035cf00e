"""Keeps what this release stores, for later ones to open: python -m tests.releases.record NUMBER

The town is synthetic, and its keys open nothing else.
"""

import json
import shutil
import sys
import tempfile
from pathlib import Path
from zipfile import ZIP_DEFLATED, ZipFile

from tests.releases.names import public_names
from tests.simulation.story import Story
from tests.support.town import CONSOLE, Clock, Town
from vending.services.backups import back_up_to
from vending.services.documents import sale_document
from vending.services.home import Home
from vending.tariffs.files import EXAMPLES

FILES = ("vending.db", "master.key", "backup.zip", "meter.json", "tariff.toml", "facts.json")


def record(folder):
    town = Town(Home(folder), Clock())
    with town.utility:
        Story(town, seed=14).run()
        number = town.add_meter("bvm-domestic", indigent=True)
        (folder / "meter.json").write_text(town.simulate(number).model_dump_json())
        sale = sale_document(town.sell(number, "900", key="kept"))
        back_up_to(town.home, CONSOLE, folder / "backup.zip", town.clock)
        [(sale_count,)] = town.rows("SELECT count(*) FROM sales")
    facts = {"api_key": town.api_key, "sale": sale, "sale_count": sale_count}
    (folder / "facts.json").write_text(json.dumps(facts))
    shutil.copy(EXAMPLES / "bvm-domestic.toml", folder / "tariff.toml")


if __name__ == "__main__":
    release = Path(__file__).with_name(sys.argv[1])
    release.mkdir()
    (release / "names.txt").write_text("\n".join(public_names()) + "\n")
    with tempfile.TemporaryDirectory() as folder:
        record(Path(folder))
        with ZipFile(release / "data.zip", "w", ZIP_DEFLATED) as archive:
            for name in FILES:
                archive.write(Path(folder, name), name)
