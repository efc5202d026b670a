//! `search`: searches an index's XML-RPC service for projects by name and summary.

use pipjet_context::Context;
use pipjet_diagnostics::{Diagnostic, Result};
use pipjet_inspect::installed_and_latest;
use pipjet_metadata::{Link, PackageName, Version};
use pipjet_tasks::TaskScope;
use roxmltree::{Document, Node};

use crate::{error::SEARCH_FAILED, installed::read_installed};

/// One release that matched.
struct Hit {
    name: String,
    version: String,
    summary: String,
}

/// Returns the lines of output. There are none if nothing matches any of `words`.
pub fn search(context: &Context, endpoint: &str, words: &[String]) -> Result<Vec<String>> {
    let link: Link = endpoint.parse().map_err(|it| Diagnostic::from_error(SEARCH_FAILED, &it))?;
    let client = pipjet_http::Client::new(context.network.clone(), context.events.clone());
    let (scope, method_call) = (TaskScope::new(&context.interrupt), method_call(words));
    let response = scope
        .tasks()
        .run(async move { Ok(client.post(&link, "text/xml", method_call.into()).await?.body) })?;
    let hits = newest(parse_response(&String::from_utf8_lossy(&response))?);

    let installed = read_installed(context)?;
    let width = hits.iter().map(|hit| hit.name.len() + hit.version.len() + 4).max().unwrap_or(0);
    let mut lines = Vec::new();
    for Hit { name, version, summary } in hits {
        let title = format!("{name} ({version})");
        let padding = " ".repeat(width.saturating_sub(title.chars().count()));
        lines.push(format!("{title}{padding} - {summary}"));
        if let (Some(installed), Ok(latest)) =
            (installed.get(&PackageName::lenient(&name)), version.parse())
        {
            lines.extend(installed_and_latest(installed, &latest));
        }
    }
    Ok(lines)
}

/// The XML-RPC request `search({"name": words, "summary": words}, "or")`
fn method_call(words: &[String]) -> String {
    let string = |word: &String| {
        let text = word.replace('&', "&amp;").replace('<', "&lt;").replace('>', "&gt;");
        format!("<value><string>{text}</string></value>")
    };
    let list: String = words.iter().map(string).collect();
    let [name, summary] = ["name", "summary"].map(|field| {
        format!(
            "<member><name>{field}</name><value><array><data>{list}</data></array></value></member>"
        )
    });
    format!(
        "<?xml version='1.0'?><methodCall><methodName>search</methodName><params>\
         <param><value><struct>{name}{summary}</struct></value></param>\
         <param><value><string>or</string></value></param></params></methodCall>"
    )
}

fn parse_response(response: &str) -> Result<Vec<Hit>> {
    let document = Document::parse(response).ok();
    let Some(root) = document
        .as_ref()
        .map(Document::root_element)
        .filter(|it| it.has_tag_name("methodResponse"))
    else {
        return Err(Diagnostic::new(SEARCH_FAILED, "XMLRPC request failed")
            .cause("The response is not XML-RPC.")
            .hint("Give --index the address of the search service, not that of the simple API."));
    };
    let mut records = root.descendants().filter(|node| node.has_tag_name("struct"));
    if root.children().any(|node| node.has_tag_name("fault")) {
        let fault = records.next().unwrap_or(root);
        let (code, text) = (member(fault, "faultCode"), member(fault, "faultString"));
        let message = format!("XMLRPC request failed [code: {code}]\n{text}");
        return Err(Diagnostic::new(SEARCH_FAILED, message)
            .hint("If you know the name, `pipjet index versions NAME` works with every index."));
    }
    let hit = |record| Hit {
        name: member(record, "name"),
        version: member(record, "version"),
        summary: member(record, "summary"),
    };
    Ok(records.map(hit).collect())
}

/// The text of a struct's member, whatever its type.
fn member(record: Node<'_, '_>, name: &str) -> String {
    let find = |member: Node<'_, '_>| {
        let child = |tag| member.children().find(|node| node.has_tag_name(tag));
        let value =
            child("value").filter(|_| child("name").and_then(|it| it.text()) == Some(name))?;
        value.first_element_child().unwrap_or(value).text().map(String::from)
    };
    record.children().find_map(find).unwrap_or_default()
}

/// The newest release of each project, in the order that the projects first appear.
fn newest(hits: Vec<Hit>) -> Vec<Hit> {
    let version = |hit: &Hit| hit.version.parse::<Version>().ok();
    let mut projects: Vec<Hit> = Vec::new();
    for hit in hits {
        match projects.iter_mut().find(|known| known.name == hit.name) {
            Some(known) if version(&hit) >= version(known) => *known = hit,
            Some(_) => {}
            None => projects.push(hit),
        }
    }
    projects
}
