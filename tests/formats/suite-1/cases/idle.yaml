title: The case that the waiver names
steps: [{ request: { path: /health }, expect: { status: 200 } }]
