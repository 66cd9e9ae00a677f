# Where each `sdrbed node` serves --metrics, as in ["radio1.example.org:9461"].
- targets: []
