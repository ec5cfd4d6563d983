//! A running `watch`.

use std::fs::{self, File};
use std::process::{Child, Command};

use super::*;

pub struct Watcher {
    child: Child,
    logs: Folder,
}

impl Watcher {
    pub fn start(nodes: &[&Server], dump: &Folder, flags: &[&str]) -> Self {
        let (logs, mut command) = (
            Folder::new(),
            Command::new(env!("CARGO_BIN_EXE_finality-audit")),
        );
        command
            .args(["watch", "--format", "json", "--out", dump.path()])
            .args(flags);
        for node in nodes {
            node.end_streams();
            command.args(["--node", &node.url]);
        }
        let log = |name| File::create(logs.join(name)).unwrap();
        let child = command
            .stdout(log("out"))
            .stderr(log("err"))
            .spawn()
            .unwrap();
        Self { child, logs }
    }

    pub fn said(&self) -> String {
        fs::read_to_string(self.logs.join("err")).unwrap()
    }

    pub fn alarms(&self, event: &str) -> Vec<Value> {
        let text = fs::read_to_string(self.logs.join("out")).unwrap();
        let lines = text
            .split_inclusive('\n')
            .filter(|line| line.ends_with('\n'));
        let alarms = lines.map(|line| serde_json::from_str::<Value>(line).unwrap());
        alarms.filter(|alarm| alarm["event"] == event).collect()
    }

    #[track_caller]
    pub fn wait_for(&self, event: &str, count: usize) -> Vec<Value> {
        wait_for(event, || {
            assert!(!self.said().contains("error:"), "{}", self.said());
            self.alarms(event).len() >= count
        });
        self.alarms(event)
    }

    #[track_caller]
    pub fn wait_to_say(&self, part: &str) {
        wait_for(part, || self.said().contains(part));
    }

    /// As `kind validator`, sorted.
    pub fn offences(&self) -> Vec<String> {
        let name =
            |alarm: &Value| format!("{} {}", alarm["kind"], alarm["validator"]).replace('"', "");
        let mut names: Vec<_> = self.alarms("offence").iter().map(name).collect();
        names.sort();
        names
    }

    #[track_caller]
    pub fn exit_code(&mut self) -> Option<i32> {
        wait_for("the exit", || self.child.try_wait().unwrap().is_some());
        self.child.wait().unwrap().code()
    }

    #[cfg(unix)]
    pub fn stop(&mut self) {
        assert!(
            Command::new("sh")
                .args(["-c", &format!("kill {}", self.child.id())])
                .status()
                .unwrap()
                .success()
        );
        assert_eq!(
            self.child.wait().unwrap().code(),
            Some(0),
            "{}",
            self.said()
        );
    }
}

impl Drop for Watcher {
    fn drop(&mut self) {
        let _ = (self.child.kill(), self.child.wait());
        if std::thread::panicking() {
            eprintln!("{}", self.said());
        }
    }
}
