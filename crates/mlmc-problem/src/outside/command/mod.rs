//! A simulator that is a program. Each evaluation runs it once, in a fresh folder.

mod process;
mod results;
mod template;

use super::inputs::Named;
use crate::Failure;
use crate::file::{Item, Table, read_text, read_text_up_to};
use crate::method::seconds;
use mlmc_core::{ParameterError, SampleError};
use mlmc_formula::Place;
use process::{Ending, STDERR, STDIN, STDOUT};
use std::path::{Component, Path, PathBuf};
use std::time::Duration;
use template::{Names, Template};

pub(crate) const KEYS: &[&str] =
    &["command", "template", "input_file", "result_file", "files", "timeout_seconds", "retries"];
pub(super) const LEVEL_KEYS: &[&str] = &["name", "cost", "config", "command"];
const DEFAULT_TIMEOUT: f64 = 600.0;
const DEFAULT_RETRIES: usize = 2;
const MOST_RESULT_BYTES: u64 = 64 << 20;

/// The program of one level.
pub(super) struct Program {
    /// The program itself is the first.
    arguments: Vec<Template>,
    /// The name of a file to write, and its text.
    input_file: Option<(String, Template)>,
    result_file: Option<String>,
    /// To be copied into each folder.
    files: Vec<PathBuf>,
    timeout: Duration,
    retries: usize,
    /// All that decides its results, as far as the problem says.
    pub(super) identity: String,
    /// The files of the problem's folder that it reads.
    pub(super) read_files: Vec<PathBuf>,
}

/// A name within the folder of a sample.
fn own_file(model: &Table<'_>, key: &'static str) -> Result<Option<String>, Failure> {
    let is_within = |name: &&str| {
        !name.is_empty() && Path::new(name).components().all(|part| matches!(part, Component::Normal(_)))
    };
    let name = |item: Item<'_>| {
        item.text()
            .filter(is_within)
            .map(String::from)
            .ok_or_else(|| item.refuse("a name within the sample's folder"))
    };
    model.item(key).map(name).transpose()
}

fn texts(item: &Item<'_>, expected: &str) -> Result<Vec<String>, Failure> {
    item.list()
        .ok_or_else(|| item.refuse(expected))?
        .iter()
        .map(|own| as_text(own).ok_or_else(|| item.refuse(expected)))
        .collect()
}

fn as_text(item: &Item<'_>) -> Option<String> {
    item.text().map(String::from).or_else(|| item.get::<serde_json::Value>().map(|value| value.to_string()))
}

impl Program {
    /// That of one `level` of `model`, whose file is in `folder`.
    pub(super) fn read(
        model: &Table<'_>,
        level: &Table<'_>,
        folder: &Path,
        (input_count, inputs): (usize, &[Named]),
    ) -> Result<Self, Failure> {
        let folder = std::path::absolute(Path::new(".").join(folder))
            .map_err(|error| Failure::Input(error.to_string()))?;
        let config = level.optional_table("config")?;
        let setting = |item: Item<'_>| {
            Ok((item.key().to_owned(), as_text(&item).ok_or_else(|| item.refuse("a finite number or text"))?))
        };
        let settings = config.iter().flat_map(Table::items).map(setting).collect::<Result<_, Failure>>()?;
        let names = Names { input_count, inputs, settings };
        let parse = |text: &str, item: &Item<'_>| {
            Template::parse(text, &names).map_err(|message| Failure::at_line(item.line(), message))
        };

        let (mut read_files, result_file) = (Vec::new(), own_file(model, "result_file")?);
        let mut input_file = None;
        if let Some(item) = model.item("template") {
            let path = folder.join(item.text().ok_or_else(|| item.refuse("the name of a file"))?);
            let text = read_text(&path)
                .map_err(|failure| Failure::at_line(item.line(), format_args!("{path:?}: {failure}")))?;
            let name =
                own_file(model, "input_file")?.or_else(|| Some(path.file_name()?.to_str()?.to_owned()));
            input_file = name.zip(Some(parse(&text, &item)?));
            read_files.push(path);
        } else if let Some(item) = model.item("input_file") {
            return Err(item.refuse("a `template` beside it"));
        }
        let mut files = Vec::new();
        if let Some(item) = model.item("files") {
            files.extend(texts(&item, "a list of files")?.iter().map(|name| folder.join(name)));
            if let Some(missing) = files.iter().find(|path| !path.is_file()) {
                return Err(Failure::at_line(item.line(), format_args!("there is no file {missing:?}")));
            }
        }

        let expected =
            "a list with the program and then each of its arguments, such as [\"python\", \"solver.py\"]";
        let item = level
            .item("command")
            .or_else(|| model.item("command"))
            .ok_or_else(|| model.fail(&format!("[model] needs a `command`: {expected}")))?;
        let words = Some(texts(&item, expected)?)
            .filter(|words| !words.is_empty())
            .ok_or_else(|| item.refuse(expected))?;
        let marked = |own: &Template| own.filled(|input| format!("{{{{x[{input}]}}}}"));
        let (mut arguments, mut identity) = (Vec::new(), Vec::new());
        for word in &words {
            let is_own = result_file
                .iter()
                .chain(input_file.iter().map(|(name, _)| name))
                .any(|own| Path::new(".").join(own) == Path::new(".").join(word));
            // The sample's folder is empty, so a word that names a file beside the problem means that file.
            let beside = Some(folder.join(word)).filter(|path| !is_own && path.is_file());
            identity.push(marked(&parse(word, &item)?));
            arguments.push(parse(beside.as_ref().and_then(|path| path.to_str()).unwrap_or(word), &item)?);
            read_files.extend(beside);
        }
        identity.extend(
            input_file
                .iter()
                .map(|(_, text)| format!("with the input {:08x}", crc32fast::hash(marked(text).as_bytes()))),
        );
        identity.extend(result_file.iter().map(|name| format!("to {name}")));
        read_files.extend(files.iter().cloned());
        let timeout =
            seconds("timeout_seconds", model.optional("timeout_seconds")?.unwrap_or(DEFAULT_TIMEOUT));
        let retries = ParameterError::check_count(
            "retries",
            model.optional("retries")?.unwrap_or(DEFAULT_RETRIES),
            0..=100,
        );
        let (timeout, retries) =
            timeout.and_then(|timeout| Ok((timeout, retries?))).map_err(|error| model.reject(error))?;
        Ok(Self {
            arguments,
            input_file,
            result_file,
            files,
            timeout,
            retries,
            identity: identity.join(" "),
            read_files,
        })
    }

    /// Its results at these `inputs`. The folder of the last try is kept if that fails.
    pub(super) fn evaluate(&self, inputs: &[f64]) -> Result<Vec<f64>, SampleError> {
        let unusable = |error: std::io::Error| {
            let program = self.arguments[0].filled(|_| String::new());
            SampleError::new(0, format!("could not run {program:?}: {error}"))
        };
        let mut tries = 0;
        loop {
            let folder = tempfile::Builder::new().prefix("mlmc-sample-").tempdir().map_err(unusable)?;
            let fault = match self.run_in(folder.path(), inputs).map_err(unusable)? {
                Ending::Stopped(stop) => return Err(stop),
                Ending::TimedOut => format!("took over {:?}", self.timeout),
                Ending::Exited(status) if !status.success() => {
                    format!("ended with {status}{}", last_words(folder.path()))
                }
                Ending::Exited(_) => match self.results(folder.path()) {
                    Ok(results) if results.iter().all(|own| own.is_finite()) => return Ok(results),
                    Ok(_) => "wrote a number that is not finite".into(),
                    Err(fault) => fault,
                },
            };
            tries += 1;
            if tries > self.retries {
                return Err(SampleError::replaceable(
                    0,
                    format!("the program {fault}; its folder is kept as {:?}", folder.keep()),
                ));
            }
        }
    }

    fn run_in(&self, folder: &Path, inputs: &[f64]) -> std::io::Result<Ending> {
        let written = |input: usize| format!("{:?}", inputs[input]);
        for file in &self.files {
            std::fs::copy(file, folder.join(file.file_name().unwrap_or_default()))?;
        }
        if let Some((name, template)) = &self.input_file {
            std::fs::create_dir_all(folder.join(name).parent().unwrap_or(folder))?;
            std::fs::write(folder.join(name), template.filled(written))?;
        }
        let has_its_inputs =
            self.arguments.iter().chain(self.input_file.iter().map(|(_, own)| own)).any(Template::has_inputs);
        let line = if has_its_inputs {
            String::new()
        } else {
            (0..inputs.len()).map(written).collect::<Vec<_>>().join(" ") + "\n"
        };
        std::fs::write(folder.join(STDIN), line)?;
        let words: Vec<_> = self.arguments.iter().map(|own| own.filled(written)).collect();
        process::run(&words[0], &words[1..], folder, self.timeout)
    }

    fn results(&self, folder: &Path) -> Result<Vec<f64>, String> {
        let name = self.result_file.as_deref().unwrap_or(STDOUT);
        let text = read_text_up_to(&folder.join(name), MOST_RESULT_BYTES)
            .map_err(|failure| format!("left no readable {name:?} ({failure})"))?;
        match self.result_file {
            Some(_) => results::numbers(text.lines()),
            // Earlier lines are its log.
            None => results::numbers(text.lines().rfind(|line| !line.trim().is_empty()).into_iter()),
        }
    }
}

/// The last line of a program's complaints, for a message.
fn last_words(folder: &Path) -> String {
    let text = read_text_up_to(&folder.join(STDERR), MOST_RESULT_BYTES).unwrap_or_default();
    text.lines()
        .rfind(|line| !line.trim().is_empty())
        .map_or_else(String::new, |line| format!(", saying `{}`", Place::of(line, 0).excerpt()))
}
