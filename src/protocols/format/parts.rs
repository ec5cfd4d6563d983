//! The files of one audit, each as a run of JSON objects, and what their headers say together.

use std::sync::Arc;

use foldhash::{HashMap, HashSet};

use super::fault::{Fault, Parsed, located};
use super::fields::{Fields, Value};
use super::header::Header;
use super::line::{Files, Line};
use super::objects;
use crate::base::error::Result;
use crate::base::source::Source;
use crate::base::text;

pub(crate) enum Part<'a> {
    Json(&'a Source),
    /// What the rows of a table come to, each with the row's number.
    Converted(Vec<(u64, String)>),
}

pub(crate) struct Parts<'a> {
    pub files: Arc<Files>,
    pub parts: Vec<Part<'a>>,
}

/// One log's share of the run: it lasts from its header to the next.
#[derive(Clone, Debug)]
pub(crate) struct Window {
    pub start: Line,
    pub genesis: Option<Arc<str>>,
    pub slots: Option<u64>,
}

#[derive(Clone)]
pub(crate) struct Survey {
    pub header: Header,
    /// The first header, for the fields that only one protocol has.
    pub(super) text: String,
    pub windows: Vec<Window>,
    /// The names of genesis that no log declares. There is at least one.
    pub roots: Vec<Option<Arc<str>>>,
    /// Whether headers were sought beyond the start of each file.
    pub(super) is_thorough: bool,
}

pub(crate) fn is_header(fields: &Fields) -> Parsed<bool> {
    Ok(fields.optional("type")?.is_none() && fields.optional("protocol")?.is_some())
}

impl Parts<'_> {
    /// Hands each object of one file to `take`, until that answers with something.
    pub(crate) fn find<T>(
        &self,
        file: usize,
        mut take: impl FnMut(&Fields) -> Parsed<Option<T>>,
    ) -> Result<Option<T>> {
        let found = match &self.parts[file] {
            Part::Json(source) => {
                let stream = text::decode(source.open()?).map_err(|error| source.failed(error))?;
                objects::find(stream, file, take)
            }
            Part::Converted(lines) => {
                let mut answers = lines.iter().map(|(number, text)| {
                    let line = Line::new(file, *number);
                    let answer = Fields::parse(text, line).and_then(|fields| take(&fields));
                    answer.map_err(|fault| (line, fault))
                });
                answers.find_map(Result::transpose).transpose()
            }
        };
        found.map_err(|fault| located(&self.files, fault))
    }

    /// Joins the headers that start the files or, if `is_thorough`, all that there are.
    /// `None` if there is no header.
    pub(crate) fn survey(&self, is_thorough: bool) -> Result<Option<Survey>> {
        let (mut joined, mut windows) = (None::<(Header, String)>, Vec::new());
        let (mut seen, mut declared) = (
            HashMap::<String, Window>::default(),
            HashSet::<Arc<str>>::default(),
        );
        for file in 0..self.parts.len() {
            self.find(file, |fields| {
                if is_header(fields)? {
                    let text = fields.text();
                    if !seen.contains_key(&text) {
                        let header = Header::read(fields)?;
                        let (start, genesis, slots) =
                            (fields.line, header.genesis.clone(), header.slots);
                        seen.insert(
                            text.clone(),
                            Window {
                                start,
                                genesis,
                                slots,
                            },
                        );
                        match &mut joined {
                            Some((first, _)) => first.join(&header)?,
                            None => joined = Some((header, text.clone())),
                        }
                    }
                    windows.push(Window {
                        start: fields.line,
                        ..seen[&text].clone()
                    });
                } else if is_thorough && let Ok(Some(id)) = fields.maybe("id", Value::name) {
                    declared.insert(id.into());
                }
                Ok((!is_thorough).then_some(()))
            })?;
        }
        let Some((mut header, text)) = joined else {
            return Ok(None);
        };
        header.starts = windows.iter().map(|window| window.start).collect();
        let mut names = HashSet::default();
        let geneses = windows.iter().map(|window| window.genesis.clone());
        let mut roots =
            Vec::from_iter(geneses.filter(|name| names.insert(name.clone().unwrap_or("G".into()))));
        if roots.len() > 1 && !is_thorough {
            return self.survey(true);
        }
        roots.retain(|name| !declared.contains(name.as_deref().unwrap_or("G")));
        if roots.is_empty() {
            roots.push(header.genesis.clone());
        }
        Ok(Some(Survey {
            header,
            text,
            windows,
            roots,
            is_thorough,
        }))
    }

    /// The same, for files that must have a header.
    pub(crate) fn headed(&self, is_thorough: bool) -> Result<Survey> {
        if let Some(survey) = self.survey(is_thorough)? {
            return Ok(survey);
        }
        self.find::<()>(0, |_| Err(Fault::NoHeader))?;
        Err(located(&self.files, (Line::new(0, 1), Fault::Empty)))
    }
}
