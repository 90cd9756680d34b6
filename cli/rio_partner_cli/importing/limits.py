"""How much `import` reads. Each limit is far above any list of customers."""

from rio_partner_cli.user_files import MEGABYTE

MAX_BYTES = 25 * MEGABYTE  # What mail servers let through, attachments included.
MAX_UNPACKED_BYTES = 100 * MEGABYTE
MAX_ROWS = 100_000  # Those with anything in them, over all sheets.
MAX_CELLS = 10_000_000  # Empty ones too.
MAX_CHARACTERS = 25_000_000  # A workbook can show one stored text in any number of cells.
# The size of an Excel sheet.
LAST_ROW = 1_048_576
LAST_COLUMN = 16_384
MAX_MAIL_CHARACTERS = 1_000_000

SHORTEN = "Keep only the rows and columns that name customers, or import the list in parts."
