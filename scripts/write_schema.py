"""Write the JSON Schemas that editors use to complete and check experiment and study files."""

import json
from pathlib import Path

from rayswarm.experiment.model import Experiment
from rayswarm.experiment.schema import schema_of
from rayswarm.studies.design.model import Study

for name, model in {"experiment": Experiment, "study": Study}.items():
    path = Path(__file__).parents[1] / "docs" / f"{name}.schema.json"
    schema = schema_of(model)
    # One line for each definition keeps the file short and its changes readable.
    lines = [f'"{key}": {json.dumps(part)}' for key, part in schema.pop("$defs").items()]
    path.write_text(json.dumps(schema)[:-1] + ', "$defs": {\n' + ",\n".join(lines) + "\n}}\n")
    print(path)
