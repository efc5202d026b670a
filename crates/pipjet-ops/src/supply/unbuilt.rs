//! What can be learned of a source without downloading it or running any of its code.

use std::sync::Arc;

use pipjet_build::{static_dependencies, static_metadata};
use pipjet_metadata::{CoreMetadata, Headers, PackageName, Version};

use super::{Artifact, Description, Form, Supply};
use crate::{Result, tasks::lock};

impl Supply {
    /// Its metadata, or else a stand-in without dependencies.
    pub(super) async fn describe_unbuilt(
        self: &Arc<Self>,
        artifact: &Arc<Artifact>,
    ) -> Result<Description> {
        let is_local = artifact.link.is_file() && !matches!(artifact.form, Form::Repository(_));
        let known = if is_local {
            self.read_local(artifact).await?
        } else {
            self.ask_index(artifact).await?
        };
        if let Some(description) = known {
            return Ok(description);
        }
        let name = artifact
            .name
            .clone()
            .unwrap_or_else(|| PackageName::lenient(&artifact.link.to_string()));
        let version = artifact.listed.as_ref().map_or(Version::new([0]), |it| it.version.clone());
        lock(&self.stand_ins).insert((name.clone(), version.clone()));
        Ok(Description { is_unversioned: true, ..CoreMetadata::new(name, version).into() })
    }

    /// Whether `core` stands in for metadata that only a build could give.
    pub(crate) fn is_stand_in(&self, core: &CoreMetadata) -> bool {
        lock(&self.stand_ins).contains(&(core.name.clone(), core.version.clone()))
    }

    async fn read_local(self: &Arc<Self>, artifact: &Arc<Artifact>) -> Result<Option<Description>> {
        let tree = self.source_tree(artifact).await?;
        if let Some(core) = static_metadata(&tree.dir, tree.kind)? {
            return Ok(Some(core.into()));
        }
        // A project whose version alone is computed still says what it needs.
        let Some(extras) = &artifact.only_dependencies else { return Ok(None) };
        let core = static_dependencies(&tree.dir, tree.kind, extras)?;
        Ok(core.map(|core| Description { is_unversioned: true, ..core.into() }))
    }

    /// The metadata that an index serves beside an sdist counts if it binds every wheel (PEP 643).
    async fn ask_index(&self, artifact: &Artifact) -> Result<Option<Description>> {
        let Some(file) = artifact.listed.as_ref().and_then(|it| it.metadata.as_ref()) else {
            return Ok(None);
        };
        let is_binding = |text: &Vec<u8>| {
            let headers = Headers::parse_fields(text);
            let format = headers.get("Metadata-Version").and_then(|it| it.parse::<Version>().ok());
            format.is_some_and(|format| format >= Version::new([2, 2]))
                && !headers.get_all("Dynamic").any(|it| it.eq_ignore_ascii_case("requires-dist"))
        };
        Ok(file.fetch(&self.http).await?.filter(is_binding).map(Description::parse))
    }
}
