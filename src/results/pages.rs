//! The pages in a result folder, which may have been written after its manifest.

use std::fs;
use std::path::Path;

pub(crate) const REPORT: &str = "report.html";
pub(crate) const COMPARISON: &str = "comparison.html";
/// Every page that any release has written has this in its header.
const MARK: &str = "<p class=\"kind\">Ebbtide · ";

/// The pages that go when the results of the file `manifest` are replaced. A user's own file of
/// the same name stays, and so does a comparison of two other runs.
pub(super) fn pages_of_results(folder: &Path, manifest: &str) -> impl Iterator<Item = String> {
    let text = |name| fs::read_to_string(folder.join(name)).unwrap_or_default();
    let manifest: serde_json::Value = serde_json::from_str(&text(manifest)).unwrap_or_default();
    let is_of_this_run = move |page: &str| {
        let fingerprint = manifest["fingerprint"].as_str();
        fingerprint.is_some_and(|it| page.contains(it))
    };
    let is_stale = move |name: &&'static str| {
        let page = text(name);
        page.contains(MARK) && (*name == REPORT || is_of_this_run(&page))
    };
    let pages = [REPORT, COMPARISON].into_iter();
    pages.filter(is_stale).map(Into::into)
}
