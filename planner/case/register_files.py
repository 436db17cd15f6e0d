"""The files beside an imported register's case that its next import needs."""

RECORD = "register-import.json"
SAVED_MAPPING = "register-mapping.toml"
KEPT_WITH_THE_CASE = (RECORD, SAVED_MAPPING, "set_aside.csv")
