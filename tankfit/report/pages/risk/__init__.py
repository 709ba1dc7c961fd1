"""The pages of `design` and `risk`. They may import `cpr`'s parts."""
