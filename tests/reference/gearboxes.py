"""Writes the tutorial's workbook of simulated gearboxes to the path that it is given."""

import sys

import numpy as np
import pandas as pd

START, END = pd.Timestamp("2021-01-01"), pd.Timestamp("2024-12-31")
SHAPE = 2.0
SCALE_IN_DAYS = {"North": 2400, "South": 1300}
N_UNITS = 200


def gearboxes():
    """Return Weibull lives that start within three years. Those beyond END have not failed."""
    rng = np.random.default_rng(0)
    plants = rng.choice(list(SCALE_IN_DAYS), N_UNITS)
    installed = START + pd.to_timedelta(np.sort(rng.integers(0, 3 * 365, N_UNITS)), "D")
    scales = np.array([SCALE_IN_DAYS[plant] for plant in plants])
    failed = installed + pd.to_timedelta(np.ceil(scales * rng.weibull(SHAPE, N_UNITS)), "D")
    return pd.DataFrame(
        {
            "Serial": [f"G{number:03}" for number in range(1, N_UNITS + 1)],
            "Plant": plants,
            "Installed on": installed,
            "Failed on": failed.where(failed <= END),
        }
    )


if __name__ == "__main__":
    with pd.ExcelWriter(sys.argv[1], "xlsxwriter", datetime_format="yyyy-mm-dd") as workbook:
        gearboxes().to_excel(workbook, sheet_name="Gearboxes", index=False)
        workbook.sheets["Gearboxes"].set_column("A:D", 14)
