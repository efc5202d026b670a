//! Resolves a revision to a commit: on the remote where that is possible, and else in a clone.

use std::path::Path;

use pipjet_metadata::Algorithm;
use pipjet_platform::conventions::NULL_DEVICE;

use super::Git;
use crate::{Error, Repository, ResolvedRevision, repository::is_full_hash};

impl Git<'_> {
    /// Returns `None` if only a clone can tell, which includes any failure to list the remote.
    pub(crate) fn resolve_on_remote(
        self,
        repository: &Repository,
    ) -> Result<Option<ResolvedRevision>, Error> {
        let names = match repository.revision.as_deref().unwrap_or("HEAD") {
            hash if is_full_hash(hash) => {
                return Ok(Some(ResolvedRevision::new(hash.to_ascii_lowercase(), None)));
            }
            name if name == "HEAD" || name.starts_with("refs/") => vec![name.to_owned()],
            name => vec![format!("refs/heads/{name}"), format!("refs/tags/{name}")],
        };
        // An annotated tag is listed twice, and `^{}` marks the line with its commit.
        let ref_patterns = |name: &String| [format!("{name}^{{}}"), name.clone()];
        // Use the configuration that `git clone` would: not that of a repository around the working
        // directory, and with the files that `includeIf "hasconfig:remote.*.url:..."` adds.
        let origin = format!("remote.origin.url={}", repository.url.expose());
        let git = self.without_prompts().git().args(["--git-dir", NULL_DEVICE, "-c", &origin]);
        let patterns = names.iter().flat_map(ref_patterns).chain(["refs/tags/*".into()]);
        let git = git.args(["ls-remote", "--symref"]).url(&repository.url).args(patterns);
        let Some(listing) = git.try_output()? else { return Ok(None) };
        let rows: Vec<_> = listing.lines().filter_map(|line| line.split_once('\t')).collect();
        Ok(names.iter().find_map(|name| {
            let hash_of = |pattern: &String| {
                rows.iter().find(|(hash, it)| it == pattern && is_full_hash(hash))
            };
            let (commit, _) = ref_patterns(name).iter().find_map(hash_of)?;
            let target =
                rows.iter().find_map(|(it, of)| it.strip_prefix("ref: ").filter(|_| of == name));
            // Other tags cannot change the version of a commit whose only tag is the revision.
            let mut tags =
                rows.iter().filter(|(hash, it)| hash == commit && it.starts_with("refs/tags/"));
            let is_only_tag = name.starts_with("refs/tags/") && tags.nth(1).is_none();
            let all_tags: String =
                listing.lines().filter(|it| it.contains("\trefs/tags/")).collect();
            Some(ResolvedRevision {
                commit: (*commit).to_owned(),
                reference: Some(target.unwrap_or(name).to_owned()),
                tags: (!is_only_tag).then(|| Algorithm::Sha256.digest(all_tags.as_bytes())),
            })
        }))
    }

    /// Resolves the revision of `repository` in the clone at `dir`, and fetches it if necessary. A
    /// branch takes precedence over a tag of the same name, and both over anything else.
    pub(super) fn resolve_in_clone(
        self,
        repository: &Repository,
        dir: &Path,
    ) -> Result<ResolvedRevision, Error> {
        let revision = repository.revision.as_deref().unwrap_or("HEAD");
        let (branch, tag) =
            (format!("refs/remotes/origin/{revision}"), format!("refs/tags/{revision}"));
        let show_ref = self.git().current_dir(dir).args(["show-ref", "--", &branch, &tag]);
        let refs = show_ref.try_output()?.unwrap_or_default();
        let exists = |name: &&String| refs.lines().any(|line| line.ends_with(&format!(" {name}")));
        let found = match [&branch, &tag].into_iter().find(exists) {
            Some(name) => self.rev_parse(dir, name)?,
            None => self.resolve_expression(repository, revision, dir)?,
        };
        let unknown =
            || Error::RevisionNotFound { url: repository.url.clone(), revision: revision.into() };
        let is_branch = exists(&&branch) && revision != "HEAD";
        Ok(ResolvedRevision::new(
            found.ok_or_else(unknown)?,
            is_branch.then(|| format!("refs/heads/{revision}")),
        ))
    }

    /// Resolves a hash, a ref, or anything else that `git checkout` takes.
    fn resolve_expression(
        self,
        repository: &Repository,
        revision: &str,
        dir: &Path,
    ) -> Result<Option<String>, Error> {
        // A clone lacks refs other than branches and tags, and the commits that only those reach.
        let fetch = || {
            let git = self.git().current_dir(dir).redacting(&repository.url);
            match git.args(["fetch", "--quiet", "--", "origin", revision]).try_output()? {
                Some(_) => self.rev_parse(dir, "FETCH_HEAD"),
                None => Ok(None),
            }
        };
        if revision == "HEAD" {
            return self.rev_parse(dir, revision);
        }
        if is_full_hash(revision) {
            return self.rev_parse(dir, revision)?.map_or_else(fetch, |commit| Ok(Some(commit)));
        }
        let notice = format!("Did not find branch or tag '{revision}', assuming revision or ref.");
        self.client.events.notice(notice);
        if revision.starts_with("refs/") {
            return fetch();
        }
        if let Some((one, other)) =
            revision.split_once("...").filter(|_| !revision.starts_with(':'))
        {
            let ends = [one, other].map(|end| if end.is_empty() { "HEAD" } else { end });
            return self.git().current_dir(dir).args(["merge-base", "--"]).args(ends).try_output();
        }
        // In `topic~1`, the branch is the remote's: the local one may be missing or out of date.
        match self.rev_parse(dir, &format!("refs/remotes/origin/{revision}"))? {
            Some(commit) => Ok(Some(commit)),
            None => self.rev_parse(dir, revision),
        }
    }

    /// The commit that `revision` names, if the clone has it.
    pub(super) fn rev_parse(self, dir: &Path, revision: &str) -> Result<Option<String>, Error> {
        // In `:/text`, a suffix would become part of the text to search for.
        let suffix = if revision.starts_with(":/") { "" } else { "^{commit}" };
        let git = self.git().current_dir(dir).args(["rev-parse", "--quiet", "--verify"]);
        git.args([format!("{revision}{suffix}")]).try_output()
    }
}
