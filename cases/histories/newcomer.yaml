title: A patient who never consented has no history
covers: [history-not-found]
tags: negative
as: newcomer
steps:
  - no-history-found
