//! Gives the requirements parser access to the network and to environment variables.

use pipjet_context::Context;
use pipjet_diagnostics::Result;
use pipjet_metadata::Link;
use pipjet_platform::os_text;
use pipjet_requirements::{GlobalOption, RequirementsReader};
use pipjet_tasks::TaskScope;

use crate::{options::MergedOptions, request::IndexOptions};

/// Calls `read` with a reader of requirements files. A file that is included by URL is fetched with
/// the options of the command line, and those of the lines that have been read so far.
pub fn with_reader<T>(
    context: &Context,
    command_line: &IndexOptions,
    read: impl FnOnce(RequirementsReader<'_>) -> Result<T, pipjet_requirements::Error>,
) -> Result<T> {
    let scope = TaskScope::new(&context.interrupt);
    let fetch = |link: &Link, from_files: &[GlobalOption]| {
        let client = MergedOptions::new(context, command_line, from_files)?.http_client(context);
        let link = link.clone();
        scope.tasks().run(async move { Ok(client.get(&link).await?.body) })
    };
    Ok(read(RequirementsReader {
        working_dir: &std::env::current_dir()?,
        fetch: &fetch,
        env_var: &|name| {
            let value = context.env_vars.get(name).filter(|value| !value.is_empty())?;
            Some(os_text::escape(value).into())
        },
        events: &context.events,
        budget: &Default::default(),
    })?)
}
