//! `include_dir!` does not notice a changed or new file by itself.

fn main() {
    for folder in ["cases", "schemas", "snapshots"] {
        println!("cargo::rerun-if-changed={folder}");
    }
}
