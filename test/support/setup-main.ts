import { holdEngine } from "./engine.js"

export default (project) => holdEngine(project)
