"""From files and variables to a `Config`.

load       puts it together; start here     files         bytes to text, however they were saved
watch      notices changes                  variables     ${NAME}, and .env files
commands   secrets that a program prints    environment   the SIGNING_PROXY_ variables
salvage    the store, from a broken config
"""
