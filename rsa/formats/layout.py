"""The names of the files and folders among the results."""

MIGRATION_FILE = "migration.csv"
SETTINGS_FILE = "settings-used.toml"
SOFTWARE_FILE = "software-used.toml"
ERROR_LOG, EARLIER_ERROR_LOG = "errors.log", "errors-earlier.log"
RECORDS = (SETTINGS_FILE, SOFTWARE_FILE, ERROR_LOG, EARLIER_ERROR_LOG)

OVERLAYS = ("overlay1.png", "overlay2.png")  # by view
BACKDROPS = ("backdrop1.jpg", "backdrop2.jpg")  # by image
SCAN_PICTURES = tuple(f"planes{number}.jpg" for number in range(1, 9))  # by implant or labelled body
PICTURES = (*OVERLAYS, *BACKDROPS, *SCAN_PICTURES)

EXAM_PAGE = "exam.html"
PATIENT_PAGE = "migration.html"
REPORT_PAGE = "report.html"
PAPER_PAGE = "paper.html"
FIGURES = "figures"
FLOW_DIAGRAM = "flow_diagram"  # among the figures, without a suffix
JOURNAL_SUFFIXES = (".pdf", ".tif")  # of the files that stand beside a figure's SVG
WORKBOOK = "tables.xlsx"
GROUPS_FILE, PRECISION_FILE = "groups.csv", "precision.csv"
CONTINUOUS_FILE, THRESHOLDS_FILE = "continuous.csv", "thresholds.csv"
COMPARISONS_FILE, FOLLOW_UP_FILE = "comparisons.csv", "follow_up.csv"
STATISTICS = (GROUPS_FILE, PRECISION_FILE, CONTINUOUS_FILE, THRESHOLDS_FILE, COMPARISONS_FILE, FOLLOW_UP_FILE)
# Each of these only where it has rows.
WEAR_FILE, WEAR_RATES_FILE = "wear.csv", "wear_rates.csv"
JOINT_SPACE_FILE, JOINT_PRECISION_FILE = "joint_space.csv", "joint_precision.csv"
POINTS_FILE, INDUCIBLE_FILE = "points.csv", "inducible.csv"
RESULT_TABLES = (WEAR_FILE, JOINT_SPACE_FILE, POINTS_FILE, INDUCIBLE_FILE)  # of single results, as migration.csv is
CONTINUOUS_GROUPS_FILE, ADJUSTED_FILE, SETS_FILE = "continuous_groups.csv", "adjusted.csv", "analysis_sets.csv"
PER_PROTOCOL_FILES = ("per_protocol_groups.csv", "per_protocol.csv", "per_protocol_adjusted.csv")
FURTHER_STATISTICS = (CONTINUOUS_GROUPS_FILE, ADJUSTED_FILE, *PER_PROTOCOL_FILES, SETS_FILE)
OPTIONAL_TABLES = (*RESULT_TABLES, WEAR_RATES_FILE, JOINT_PRECISION_FILE, *FURTHER_STATISTICS)
AUDIT_FILE, CHANGES_FILE = "audit.csv", "changes.csv"
TABLES = (MIGRATION_FILE, *STATISTICS, *OPTIONAL_TABLES, AUDIT_FILE, CHANGES_FILE)
HISTORY = "history"  # a folder, with every change there has been and the tables of earlier releases
ALL_CHANGES_FILE = f"{HISTORY}/{CHANGES_FILE}"

IN_A_PATIENTS_FOLDER = (PATIENT_PAGE, FIGURES)
IN_A_STUDYS_FOLDER = (*TABLES, WORKBOOK, REPORT_PAGE, PAPER_PAGE, FIGURES, HISTORY, *RECORDS)

# Of a locked copy, besides a study's own.
LOCK_FILE, HASHES_FILE, INPUTS_FILE = "lock.toml", "SHA256SUMS", "study-used.csv"

# Of `rsa compare`. None is a batch's, so both can write to one folder.
AGREEMENT_FILE, DIFFERENCES_FILE, LEFT_OUT_FILE = "agreement.csv", "differences.csv", "left_out.csv"
AGREEMENT_PAGE, AGREEMENT_FIGURES = "agreement.html", "agreement_figures"
