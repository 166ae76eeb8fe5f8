# The default round of the guided page. Each call costs a person half a minute or more, so the round
# has only what a screen can get wrong while the code behind it is right: labels, dates and messages.
guided:
  - client::consult::given
  - client::consult::revoked
  - client::consult::never-given
  - client::consult::deceased
  - client::dates::consent::year-end
  - client::trouble::failed::consult::500
  - client::trouble::broken-read::consult::dropped
  - client::trouble::denied::consult::401
  - client::trouble::denied::consult::403

  - client::history::several
  - client::history::lengths::twelve
  - client::history::empty::whole
  - client::dates::history::new-year
  - client::trouble::failed::history::503-html

  - client::declare::first
  - client::errors::codes::biz004-409
  - client::trouble::failed::declare::500
  - client::revoke::given
  - client::trouble::failed::revoke::500
  - client::errors::validation
