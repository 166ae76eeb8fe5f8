//! Holds the sample adapters of `examples/adapters/`, which `init --adapter` writes.

/// The folder of the project that gets the adapter.
pub const FOLDER: &str = "adapter";

#[derive(Clone, Copy, clap::ValueEnum)]
pub enum Language {
    Java,
    #[value(alias = "c#", alias = "dotnet")]
    Csharp,
    Typescript,
    Python,
}

/// Gives the name and the text of each of a sample's files.
macro_rules! sample {
    ($folder:literal: $($name:literal),+) => {
        &[$(($name, include_str!(concat!("../../../examples/adapters/", $folder, "/", $name)))),+]
    };
}

impl Language {
    /// Returns the files, with the adapter itself first.
    pub fn files(self) -> &'static [(&'static str, &'static str)] {
        match self {
            Self::Java => sample!("java": "Adapter.java", "ConsentClient.java"),
            Self::Csharp => sample!("csharp": "Adapter.cs", "ConsentClient.cs", "Adapter.csproj"),
            Self::Typescript => {
                sample!("typescript": "adapter.ts", "consent-client.ts", "package.json", "tsconfig.json")
            }
            Self::Python => sample!("python": "adapter.py", "consent_client.py"),
        }
    }

    /// Returns the steps that build the sample and test it, from the project's folder.
    pub fn next_steps(self) -> Vec<String> {
        let (separator, python) = if cfg!(windows) {
            (';', "python")
        } else {
            (':', "python3")
        };
        let (build, adapter): (&[&str], _) = match self {
            Self::Java => (
                &[
                    "copy the jar of Gson to adapter/gson.jar",
                    "javac -encoding UTF-8 -cp adapter/gson.jar -d adapter/built adapter/*.java",
                ],
                format!("java -cp \"adapter/built{separator}adapter/gson.jar\" Adapter"),
            ),
            Self::Csharp => (
                &["dotnet build adapter --output adapter/built"],
                "dotnet adapter/built/Adapter.dll".to_owned(),
            ),
            Self::Typescript => (
                &[
                    "npm --prefix adapter install",
                    "npm --prefix adapter run build",
                ],
                "node adapter/built/adapter.js".to_owned(),
            ),
            Self::Python => (&[], format!("{python} adapter/adapter.py")),
        };
        let [(own, _), (client, _), ..] = self.files() else {
            return Vec::new();
        };
        let mut steps: Vec<_> = build.iter().map(|step| (*step).to_owned()).collect();
        steps.push(format!("consent-check client -- {adapter}"));
        steps.push(format!(
            "have {FOLDER}/{own} call your own code in place of {client}, and run that again"
        ));
        steps
    }
}
