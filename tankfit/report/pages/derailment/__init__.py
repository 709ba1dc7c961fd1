"""The pages of `derailment`, `releases` and `train`. They may import `cpr`'s parts."""
