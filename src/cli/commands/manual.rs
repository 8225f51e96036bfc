//! `ctwar completions` and `ctwar man`

use std::io::Write;

use clap::CommandFactory;
use clap_complete::{Generator, Shell};
use clap_mangen::Man;

use super::text_output;
use crate::cli::arguments::Arguments;
use crate::cli::failure::Outcome;

/// The generated script answers an empty word with options, where a file is what people want.
const BASH_OFFERS_FILES: &str = r#"
_ctwar_or_files() {
    _ctwar "$@"
    if [[ -z $2 && $COMP_CWORD -gt 1 && ${COMPREPLY[0]} == -* ]]; then COMPREPLY=(); fi
}
complete -F _ctwar_or_files -o bashdefault -o default ctwar
"#;

pub fn completions(shell: Shell) -> Outcome {
    let mut command = Arguments::command().bin_name("ctwar");
    command.build();
    let mut output = text_output()?;
    shell.try_generate(&command, &mut output)?;
    if shell == Shell::Bash {
        output.write_all(BASH_OFFERS_FILES.as_bytes())?;
    }
    Ok(output.flush()?)
}

/// One page for all commands, since it is not installed beside pages of their own.
pub fn page() -> Outcome {
    let command = Arguments::command().disable_help_subcommand(true);
    let main = Man::new(command.clone());
    let mut output = text_output()?;
    main.render_title(&mut output)?;
    main.render_name_section(&mut output)?;
    main.render_synopsis_section(&mut output)?;
    main.render_options_section(&mut output)?;
    writeln!(output, ".SH USAGE")?;
    print_verbatim(&mut output, &command)?;
    for subcommand in command.get_subcommands() {
        let names: Vec<&str> = [subcommand.get_name()].into_iter().chain(subcommand.get_visible_aliases()).collect();
        let about = subcommand.get_about().map(ToString::to_string).unwrap_or_default();
        writeln!(
            output,
            ".SH \"CTWAR {}\"\n{about}. Typed as \\fB{}\\fR.",
            names[0].to_uppercase(),
            names.join("\\fR or \\fB")
        )?;
        let page = Man::new(subcommand.clone().bin_name(format!("ctwar {}", names[0])));
        let mut sections = Vec::new();
        page.render_synopsis_section(&mut sections)?;
        page.render_options_section(&mut sections)?;
        output.write_all(String::from_utf8_lossy(&sections).replace("\n.SH ", "\n.SS ").as_bytes())?;
        print_verbatim(&mut output, subcommand)?;
    }
    Ok(output.flush()?)
}

fn print_verbatim(output: &mut impl Write, command: &clap::Command) -> std::io::Result<()> {
    let text = command.get_after_help().map(ToString::to_string).unwrap_or_default();
    writeln!(output, ".PP\n.nf\n{}\n.fi", text.replace('-', r"\-").replace('\'', r"\(aq"))
}
