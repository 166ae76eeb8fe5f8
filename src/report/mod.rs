//! Results into terminal text, JUnit, HTML, PDF and the dossier.
