//! Rebuilds the binary when a file is added to the folders that it embeds.

fn main() {
    println!("cargo::rerun-if-changed=scenarios");
    println!("cargo::rerun-if-changed=assets");
    println!("cargo::rerun-if-changed=examples");
}
