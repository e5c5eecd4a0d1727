//! Generates the bindings into `OUT_DIR`.

fn main() -> Result<(), Box<dyn std::error::Error>> {
    asyncapi_bindgen_build::generate("orders.yaml")?;
    Ok(())
}
