//! Scenarios from API callers.

use std::{fs, os::unix::fs::symlink, path::Path};

use grplab_scenario::{Access, LoadOptions, Scenario, ScenarioError, Source};

fn restricted(text: &str, directory: &Path) -> Result<Scenario, ScenarioError> {
    let programs = [
        "python3 'my node.py'",
        "image:mine:1",
        "solo",
        "compose:robot.yml",
    ];
    let access = Access::Restricted {
        stacks: false,
        files_under: vec![directory.into()],
        programs: programs.map(Into::into).into(),
        variables: vec!["LEVEL".into()],
        commands: false,
    };
    let options = LoadOptions {
        access,
        ..LoadOptions::default()
    };
    Source::from_text("sent", text, directory).resolve(&options)
}

#[test]
fn only_regular_files_under_the_allowed_directories_are_read() {
    let root = tempfile::tempdir().unwrap();
    let (open, closed) = (root.path().join("open"), root.path().join("open-not"));
    for directory in [&open, &closed] {
        fs::create_dir_all(directory.join("sub")).unwrap();
        fs::write(directory.join("links.txt"), "a b\n").unwrap();
    }
    symlink(closed.join("links.txt"), open.join("out.txt")).unwrap();
    symlink(&closed, open.join("out")).unwrap();
    symlink(open.join("links.txt"), open.join("in.txt")).unwrap();
    let read = |file: &str| restricted(&format!("topology: {{ file: '{file}' }}"), &open);

    // The detours must agree, or the answer would tell whether a directory exists.
    let detours = ["../open-not/../open/links.txt", "../none/../open/links.txt"];
    for file in [["links.txt", "in.txt"], detours].concat() {
        assert_eq!(read(file).map(|it| it.nodes.len()), Ok(2), "{file}");
    }
    let absolute = closed.join("links.txt").display().to_string();
    let outside = [&absolute, "../open-not/links.txt", "../open-not/none"];
    let linked = ["out.txt", "out/links.txt", "out"];
    for file in [outside, linked, ["sub", ".", "link.txt"]].concat() {
        let error = read(file).unwrap_err();
        let same = format!("sent:1: `{file}` is not a file that this testbed's operator allows");
        assert_eq!((error.is_forbidden(), error.to_string()), (true, same));
    }
}

#[test]
fn only_listed_programs_run_exactly_as_listed() {
    let run = |program: &str| {
        let for_all = format!("nodes: [a]\nprogram: {program}");
        let for_one = format!("nodes: {{ a: {{ program: {program} }} }}");
        let outcomes = [for_all, for_one].map(|text| restricted(&text, Path::new(".")));
        outcomes.map(|outcome| outcome.map(drop).map_err(|error| error.is_forbidden()))
    };
    for program in [
        "[python3, my node.py]",
        "{ image: 'mine:1' }",
        "{ compose: robot.yml }",
        "builtin",
    ] {
        assert_eq!(run(program), [Ok(()); 2], "{program}");
    }
    for program in [
        "python3",
        "[python3, my, node.py]",
        "[python3, my node.py, --more]",
        "{ image: 'mine:2' }",
        "{ image: 'mine:1', command: other }",
        "{ image: other, command: [python3, my node.py] }",
        "{ command: [python3, my node.py], env: { A: b } }",
        "{ command: [python3, my node.py], directory: elsewhere }",
        "'mine:1'",
        "'image:mine:1'",
        "{ image: solo }",
        "{ compose: solo }",
        "{ compose: [robot.yml, more.yml] }",
        "'compose:robot.yml'",
    ] {
        assert_eq!(run(program), [Err(true); 2], "{program}");
    }
}

#[test]
fn variables_are_allowed_by_their_whole_name_wherever_a_program_stands() {
    for place in [
        "nodes: [a]\nprogram: P",
        "nodes: { a: { program: P } }",
        "nodes: [a]\napplication: P",
        "events: [{ at: 1s, add: { node: a, program: P } }]",
    ] {
        let with = |env: &str| {
            let text = place.replace('P', &format!("{{ command: solo, env: {{ {env} }} }}"));
            restricted(&text, Path::new("."))
        };
        assert!(with("LEVEL: 2").unwrap().to_yaml().contains("LEVEL"));
        for name in ["LD_PRELOAD", "PYTHONPATH", "level", "LEVEL2", "LEV"] {
            let error = with(&format!("LEVEL: 2, {name}: x")).unwrap_err();
            assert!(error.is_forbidden() && error.to_string().contains(&format!("`{name}`")));
        }
    }
}

#[test]
fn an_ordinary_mistake_is_not_a_refusal_of_access() {
    let error = restricted("nodes: 5", Path::new(".")).unwrap_err();
    assert!(!error.is_forbidden());
}
